"""The stand report and the summary over many stands, each as a page and a PDF from one template."""
