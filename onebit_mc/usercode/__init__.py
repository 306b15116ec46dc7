"""Users' own code: how it is known, sent to workers, and watched there."""
