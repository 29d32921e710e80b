"""The site in numbers: battery, tariff, series, orders."""
