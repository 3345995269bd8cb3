#pragma once

#include <string>

#include "schema/api/call.hpp"

namespace pcap::state {

// An object of a trace that pcap names to its user.
struct Object {
    const char* kind = "";
    ObjectId id = 0;
    std::string name;  // the program's debug name, printable. With no id, it is the whole title.

    // `pipeline 9 "shadows"`
    std::string title() const;
};

// `title "name"`, or the title alone.
std::string withName(const std::string& title, const std::string& name);

}  // namespace pcap::state
