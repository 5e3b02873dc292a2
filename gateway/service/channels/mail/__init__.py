"""IMAP in and SMTP out, always over TLS with the server's certificate checked."""
