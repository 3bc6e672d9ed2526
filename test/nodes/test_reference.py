import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from support.ros_reference import CONFIGS, ROOT, declarations, expected_files

from irl_ros.nodes.children import node_command


def test_the_config_files_and_the_docs_follow_the_declarations():
    for path, text in expected_files().items():
        assert path.read_text(encoding="utf-8") == text, "run test/support/ros_reference.py"


@pytest.mark.parametrize(
    ("node", "command"), [("irl_observer", "observer"), ("plant_simulator", "plant_simulator")]
)
def test_a_node_on_its_config_file_has_the_documented_parameters(graph, node, command):
    config = ROOT / "config" / CONFIGS[node]
    process = graph.start([*node_command(command, {}), "--params-file", config])
    declared = {d.name: d for d in declarations(node)}
    listed = graph.call(f"/{node}/list_parameters", ListParameters).result.names
    assert set(listed) - {"use_sim_time", "start_type_description_service"} == set(declared)

    names = list(declared)
    values = graph.call(f"/{node}/get_parameters", GetParameters, names=names).values
    described = graph.call(f"/{node}/describe_parameters", DescribeParameters, names=names)
    for name, value, descriptor in zip(names, values, described.descriptors, strict=True):
        default = declared[name].default
        assert parameter_value_to_python(value) == (list(default) if default == () else default)
        assert descriptor.description == declared[name].description
        ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
        bounds = [] if declared[name].low is None else [(declared[name].low, declared[name].high)]
        assert [(r.from_value, r.to_value) for r in ranges] == bounds
    assert "is not one of this node's" not in process.output
