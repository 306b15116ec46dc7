"""The link model, from a channel to SINDRs and their derivatives. Start reading at `evaluation`."""
