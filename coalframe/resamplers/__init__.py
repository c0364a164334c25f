"""Resamplers: when and how are particles renewed?"""
