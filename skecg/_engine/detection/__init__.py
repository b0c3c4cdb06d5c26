"""R peaks in each lead, the vote between leads, and the RR intervals that follow."""
