"""Reading users' text, YAML and tables, however they were saved.

It exports nothing, so that reading text loads neither YAML nor pydantic.
"""
