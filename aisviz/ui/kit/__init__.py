"""What any live page needs: theme, markup, messages and jobs. It knows nothing of sampling."""
