"""What is stored: the plan, the dataset and the run's folder, in every format released."""
