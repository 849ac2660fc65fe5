"""From the peaks of a posterior to its samples."""
