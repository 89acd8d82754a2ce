"""Signing in, and the pages of one's own account. django-allauth runs the password and MFA flows."""
