"""The collector and the shuffler, and what they share. They need the extra `server`.

`calendar` says which rounds are open, `store` acts on that, and `writer` gives it one thread. They
know neither SQL, which is in `sqlite/`, nor HTTP, which is in `http/` and each server's routes.
"""
