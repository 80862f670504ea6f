"""Who hears whom, and when. Payloads are opaque here."""
