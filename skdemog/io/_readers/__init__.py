"""The public readers. Each says only what is peculiar to its source."""
