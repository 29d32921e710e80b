"""The ``/v1`` routes, and the OpenAPI document that both describes and checks them."""
