"""A network on one date, as the arrays that planning, simulation and the live service use.

Start with `network_day.py`.
"""
