"""Under `waste`: what is known of the need for each resource, pool and export."""
