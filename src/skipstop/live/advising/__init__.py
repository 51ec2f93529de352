"""Asks the policy about each bus at the right time, and sends on what needs no dispatcher."""
