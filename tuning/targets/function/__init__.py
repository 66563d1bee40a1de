"""Any Python function of (configuration, instance, seed) as a target."""
