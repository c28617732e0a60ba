"""The proof: branch, cut and price over routes, finished by enumerating the routes that matter."""
