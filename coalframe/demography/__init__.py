"""Demographies: how large was the population?"""
