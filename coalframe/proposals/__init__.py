"""Proposals: which event came last?"""
