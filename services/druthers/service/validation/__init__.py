"""Checks on requests. Each names the field at fault, and leaves what it checked in the form that is stored."""
