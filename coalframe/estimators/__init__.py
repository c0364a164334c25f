"""Estimators: what is the likelihood?"""
