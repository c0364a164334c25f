"""Coalescents: at what rates do lineages merge?"""
