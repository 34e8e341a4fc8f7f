"""The shapes of links, and the spheres that stand for them."""
