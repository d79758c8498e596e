"""The paper's oracle for makespan."""
