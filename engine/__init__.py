"""The mathematics: dataset, fit, projection and valuation. Nothing here touches a file."""
