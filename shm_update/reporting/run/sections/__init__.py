"""The sections of a run's report. The run's data name those that it has."""
