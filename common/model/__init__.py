"""The junction, the records that describe road users and claims, the conflict check, and the settings.

Plain data and arithmetic: nothing here knows of packets or sockets.
"""
