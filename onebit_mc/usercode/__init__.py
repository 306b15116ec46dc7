"""Support for users' own code: fingerprinting it, sending it to the workers, and tracking the files that it reads."""
