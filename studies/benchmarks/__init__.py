"""Side-by-side benchmarks. Run them from the project's root: python -m studies.benchmarks.<name>"""
