"""The SROS 2 policy against what a running node really does."""

import fnmatch
import xml.etree.ElementTree as ElementTree

from robust_selection.scenario.shipped import shipped_file


def allowed_by_policy(role, node, namespace):
    policy = ElementTree.parse(shipped_file("sros2_policy.xml"))
    (profile,) = policy.findall(f".//enclave[@path='/{role}']//profile[@node='{role}']")

    def patterns(path):
        names = (entry.text.replace("~", node) for entry in profile.findall(path))
        return {name if name.startswith("/") else f"{namespace}/{name}" for name in names}

    return {
        "publisher": patterns("topics[@publish='ALLOW']/topic"),
        "subscriber": patterns("topics[@subscribe='ALLOW']/topic"),
        "service": patterns("services[@reply='ALLOW']/service"),
        "client": patterns("services[@request='ALLOW']/service"),
    }


def mismatches(fleet, role, node):
    """Endpoints that the policy does not allow, and allowances that no endpoint uses."""
    namespace, found = fleet.nodes.namespace, []
    for kind, patterns in allowed_by_policy(role, node, namespace).items():
        made = getattr(fleet.probe, f"get_{kind}_names_and_types_by_node")(node, namespace)
        names = [name for name, _ in made]
        used = {pattern: fnmatch.filter(names, pattern) for pattern in patterns}
        found += [f"unused {kind} {pattern}" for pattern in patterns if not used[pattern]]
        found += [f"forbidden {kind} {name}" for name in set(names).difference(*used.values())]
    return found
