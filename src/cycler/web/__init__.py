"""HTTP, on the control socket and on the web: routes, access, metrics, the page, and the client.

This package exports nothing, so that `cycler status` can import the small client without the
server's libraries.
"""
