"""The pipeline that runs a study: plan, check, resume, compute and save."""
