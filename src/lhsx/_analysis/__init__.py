"""What finished designs and runs say."""
