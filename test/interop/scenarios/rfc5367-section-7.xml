<?xml version="1.0" encoding="UTF-8"?>
<!-- A SUBSCRIBE that carries its list, and one in the dialog that does not. -->
<scenario name="rfc5367-section-7">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="watcher"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="target"/>
      <ereg regexp="^ *message-summary$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
      <ereg regexp="recipient-list-subscribe" search_in="hdr" header="Require:" check_it="true" assign_to="checked"/>
      <ereg regexp="eventlist" search_in="hdr" header="Supported:" check_it="true" assign_to="checked"/>
      <ereg regexp="application/rlmi.xml" search_in="hdr" header="Accept:" check_it="true" assign_to="checked"/>
      <ereg regexp="multipart/related" search_in="hdr" header="Accept:" check_it="true" assign_to="checked"/>
      <ereg regexp="application/resource-lists.xml" search_in="hdr" header="Content-Type:" check_it="true" assign_to="checked"/>
      <ereg regexp="^ *recipient-list$" search_in="hdr" header="Content-Disposition:" check_it="true" assign_to="checked"/>
      <ereg regexp="sip:bill@example.com.*sip:joe@example.org.*sip:ted@example.net" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 3600
      Require: eventlist
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 1 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=3600
      Require: eventlist
      Call-Info: <http://127.0.0.1/list.xml>;purpose=list-management
      Content-Type: multipart/related;type="application/rlmi+xml";boundary=part
      Content-Length: [len]

      --part
      Content-Type: application/rlmi+xml

      <list xmlns="urn:ietf:params:xml:ns:rlmi" uri="sip:rls@example.com" version="0" fullState="true">
      <resource uri="sip:bill@example.com"><instance id="1" state="active" cid="m0"/></resource>
      <resource uri="sip:joe@example.org"><instance id="1" state="active" cid="m1"/></resource>
      <resource uri="sip:ted@example.net"><instance id="1" state="active" cid="m2"/></resource>
      </list>
      --part
      Content-ID: <m0>
      Content-Type: application/simple-message-summary

      Messages-Waiting: yes
      Voice-Message: 1/0
      --part
      Content-ID: <m1>
      Content-Type: application/simple-message-summary

      Messages-Waiting: yes
      Voice-Message: 2/0
      --part
      Content-ID: <m2>
      Content-Type: application/simple-message-summary

      Messages-Waiting: yes
      Voice-Message: 3/0
      --part--
    ]]>
  </send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="Require:" search_in="msg" check_it_inverse="true" assign_to="checked"/>
      <ereg regexp="^ *0$" search_in="hdr" header="Content-Length:" check_it="true" assign_to="checked"/>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 0
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 2 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: terminated;reason=timeout
      Content-Length: [len]
    ]]>
  </send>
  <recv response="200"/>
  <Reference variables="checked,watcher,target"/>
</scenario>
