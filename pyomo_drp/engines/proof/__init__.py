"""The proof: branch, cut and price over routes, finished by listing the routes that matter."""
