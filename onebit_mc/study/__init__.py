"""The one pipeline: plan, check, resume, compute, save."""
