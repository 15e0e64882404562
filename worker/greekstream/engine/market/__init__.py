"""What ticks have said: each underlying's spot and forwards, and each option's quote."""
