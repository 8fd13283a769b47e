"""What is built on top of the methods: the command, studies, reports, cluster tools and the export."""
