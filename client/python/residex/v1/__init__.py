"""The messages and services of the API, as `generate` writes them."""
