"""Reading users' text, YAML and tables, however they were saved, and writing output files.

It exports nothing, so that reading text loads neither YAML nor pydantic.
"""
