"""The SenML connector of D4.3, section 2.2.4: SMX's messages in, SenML out."""
