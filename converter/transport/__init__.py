"""Serial ports and sockets that reopen themselves."""
