"""The explorer. A folder imports only those before it: kit, state, views, tabs, export, app."""
