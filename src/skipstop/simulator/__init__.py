"""Private. Simulates days on a route, with single riders and real vehicles, to judge policies.

The simulator shares no arithmetic with the policies' models, so that it judges them independently.
"""
