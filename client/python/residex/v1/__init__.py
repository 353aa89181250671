"""The messages and services of the API, as the generator writes them."""
