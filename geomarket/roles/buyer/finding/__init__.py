"""Searching: choosing issuers, planning and paying, and what was found."""
