"""The equations of motion, assembled from one ansatz and one basis."""
