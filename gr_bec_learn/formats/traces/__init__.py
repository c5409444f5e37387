"""Loss traces as users have them. docs/channels.md describes each form."""
