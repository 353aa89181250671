"""Runs jobs on a Residex server, from files or data frames. A method's keywords are its command's flags."""

from .client import Client
from .errors import JobWarning, Refused, ResidexError, Unreachable
from .job import Job, JobFailed, Problem
from .private import local
from .progress import Update

__all__ = [
    "Client",
    "Job",
    "JobFailed",
    "JobWarning",
    "Problem",
    "Refused",
    "ResidexError",
    "Unreachable",
    "Update",
    "local",
]
