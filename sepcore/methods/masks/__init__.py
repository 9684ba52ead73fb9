"""From any method's estimates to masks, and from masks to stems."""
