"""Compiling, caching and publishing modules. (`codegen.build` is the function's name.)"""
