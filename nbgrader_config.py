"""Settings for nbgrader, which makes exercises/ from solutions/ and grades submissions."""

c = get_config()  # noqa: F821 (nbgrader provides it)

c.CourseDirectory.course_id = "pde"
c.CourseDirectory.source_directory = "solutions"
c.CourseDirectory.release_directory = "exercises"
c.ClearSolutions.code_stub = {"python": "# Your code here\nraise NotImplementedError"}
c.ClearSolutions.text_stub = "*Your answer here.*"
# A first run compiles kernels, which can take longer than the default of 30 s.
c.ExecutePreprocessor.timeout = 180
# nbgrader's own steps, with ours for its DeduplicateIds, after which a copied cell stops the grading.
c.Autograde.sanitize_preprocessors = [
    "nbgrader.preprocessors.ClearOutput",
    "coursetools._grading.RepairCells",
    "nbgrader.preprocessors.OverwriteKernelspec",
    "nbgrader.preprocessors.OverwriteCells",
    "nbgrader.preprocessors.CheckCellMetadata",
]
