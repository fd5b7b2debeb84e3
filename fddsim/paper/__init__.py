"""The paper's claims, and the report that checks them."""
