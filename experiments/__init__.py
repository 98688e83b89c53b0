"""What only the replication needs: baselines, studies, and the tools that run and publish them."""
