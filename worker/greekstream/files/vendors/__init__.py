"""What each vendor's files mean without saying so, as data. A new vendor is one more entry."""
