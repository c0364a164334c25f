"""Mutation models: how do types change?"""
