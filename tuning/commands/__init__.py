"""What the commands and `tune` do: they join readers, pipeline and outputs."""
