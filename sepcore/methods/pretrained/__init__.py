"""What the pretrained networks share: their record, their weights format, and their training."""
