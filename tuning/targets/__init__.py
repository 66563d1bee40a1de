"""What can be tuned. The rest of the harness sees only `base.Target`."""
