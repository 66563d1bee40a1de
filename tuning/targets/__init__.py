"""What can be tuned. The rest of the harness sees only `core.target.Target`."""
