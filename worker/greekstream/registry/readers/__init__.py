"""Readers of binary payloads, compiled for one writer's schema and the fields that are wanted.

A reader gives what JSON would hold, so that every feed can read it.
"""
