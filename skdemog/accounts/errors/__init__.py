"""The observation model: how each table may misstate the population and its events.

Each table is compared with its neighbouring years and with the other tables. The thresholds are
judgements, set so that the sound registers of docs/accuracy.md give few findings or none.
"""
