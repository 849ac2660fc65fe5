"""What each command returns: its internal result, which also prints, tabulates and plots itself.

They import pandas, matplotlib and the reports only when they are asked to do so.
"""
