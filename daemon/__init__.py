"""The asyncio service."""
