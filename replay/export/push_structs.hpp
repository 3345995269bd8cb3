// Pushed bytes as structs, with the names and types that the shaders give them.
#pragma once

#include "replay/export/value_printer.hpp"
#include "schema/api/commands/operands.hpp"

namespace pcap::exporter {

class PushStructs {
public:
    PushStructs(SourceFile& source, ValuePrinter& printer, DriverValues& driverValues)
        : source_(source), printer_(printer), driverValues_(driverValues) {}

    // A pointer to the values. It defines their struct, unless an earlier push had the same.
    Expression valuesOf(const operand::PushConstants& push, const PushedRuns& runs);

private:
    struct Member {
        std::string type;
        std::string name;
        std::vector<Expression> values;
    };

    Member memberFor(const PushedRun& run, std::span<const std::byte> bytes);
    Member unreadMember(uint32_t offset, std::span<const std::byte> bytes);
    Expression scalar(shader::ScalarType type, uint64_t bits);

    SourceFile& source_;
    ValuePrinter& printer_;
    DriverValues& driverValues_;
    std::map<std::string, std::string> names_;  // by the declarations of the members
};

}  // namespace pcap::exporter
