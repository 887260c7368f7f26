"""Private. The stages in their order: schedule, check, repair, explain, and the result that sums them up."""
