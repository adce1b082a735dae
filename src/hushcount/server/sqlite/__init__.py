"""All of the servers' SQL. It decides nothing about rounds, and knows no HTTP."""
