"""Private. Simulates days on a route, with single riders and real vehicles, to judge policies.

It shares no arithmetic with the models that the policies use, since it is their judge.
"""
